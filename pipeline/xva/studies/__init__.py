"""The day's questions of a stored run: what-if, stress, sensitivities and the explain."""
