"""The readers and writers of networks, with one folder for each format."""
