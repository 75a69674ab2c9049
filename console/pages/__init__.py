"""The web pages, in a folder for each subject."""
