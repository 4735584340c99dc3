"""What all advisers share: from each asset's log to what should be done now."""
