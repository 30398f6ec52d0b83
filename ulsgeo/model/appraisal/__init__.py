"""What a layout is worth: its accounts, its rival, and how sure the answer is."""
