"""What the data cannot tell, and where the model does not fit them."""
