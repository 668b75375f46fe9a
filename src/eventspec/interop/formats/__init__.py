"""One module or folder for each outside format. `interop.registry` lists them."""
