"""Reads a book's files into typed tables, and checks them."""
