"""Magnetotellurics."""
