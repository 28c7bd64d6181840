"""One module for each mechanism. `catalog` lists them."""
