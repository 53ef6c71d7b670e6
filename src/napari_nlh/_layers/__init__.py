"""From layers to arrays and back, with no controls. Imports only `nlh_cy`'s public names."""
