"""What any page is built from: the document, its plots, its maps and its words for numbers."""
