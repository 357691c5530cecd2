"""Rewrites from `Program` to `Program`, one a file. Each says what it keeps."""
