"""Power networks: their files, their dispatch, and the prices that batteries get on them."""
