"""What happens to a block, and the recipes. Imports `noise` and below."""
