"""The built-in algorithms, a file or folder for each."""
