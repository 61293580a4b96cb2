"""The studies and pictures of `sircast simulate`."""
