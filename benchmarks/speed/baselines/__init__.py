"""What a competent user would write instead. None of it imports nglflow."""
