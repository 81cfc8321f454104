"""The survey methods, a folder for each, with the `Method` interface and the registry."""
