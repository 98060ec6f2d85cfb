"""What a book's tables must satisfy, beyond the type and range of each cell."""
