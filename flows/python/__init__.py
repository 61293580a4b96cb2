"""What `import sircast` offers: the commands as functions, which need no folder and no server."""
