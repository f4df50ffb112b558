"""Solutions that are not numbers. A search holds each as a key into its `Store`."""
