"""What a committee asks: the years, the odds of a recession, and what the figure is made of."""
