"""What is kept on disk: run folders, vintages and sircast's home."""
