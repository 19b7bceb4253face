"""Turns bytes or rows into readings and events, and readings back into JSON."""
