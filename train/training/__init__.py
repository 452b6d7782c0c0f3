"""Training with Stable-Baselines3. Only the loop and what it imports need torch."""
