"""How every file is published: whole or not at all. Imports nothing of NLH."""
