"""What all reports share: blocks, charts, languages, and their setting as HTML and PDF."""
