"""Batteries that buy and sell in the auction, step after step."""
