"""Solutions that are no numbers. A search holds each as a key into its `Store`."""
