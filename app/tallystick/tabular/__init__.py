"""Reads tables as people save them: any encoding, separator, number style and date spelling, or xlsx."""
