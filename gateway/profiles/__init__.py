"""What each model is: its data file, and how its registers turn into values and back."""
