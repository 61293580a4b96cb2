"""The flow `update`, its schedule, and the folders and the status that it keeps."""
