"""What both battery games share: the physics, and a batch of episodes as arrays."""
