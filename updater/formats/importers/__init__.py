"""Other tools' files, read as a configuration."""
