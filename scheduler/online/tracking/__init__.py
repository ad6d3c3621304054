"""The site as it stands: who is here, and what each event changes."""
