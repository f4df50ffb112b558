"""What a task may ask of a search beyond the paper's algorithm. Each has one file or folder."""
