"""What one seller of `market_v0` gains by leaving a policy, once the others can react."""
