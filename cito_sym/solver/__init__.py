"""The safeguarded SQP and its certificate."""
