"""The public steps, a file for each verb."""
