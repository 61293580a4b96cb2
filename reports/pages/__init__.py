"""Each kind of folder's pages, put together from sections."""
