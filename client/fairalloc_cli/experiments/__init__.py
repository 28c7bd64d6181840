"""The studies of Bei, Li and Luo (arXiv 2210.05237), each measured through the SDK into rows."""
