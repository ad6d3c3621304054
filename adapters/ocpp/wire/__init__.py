"""OCPP as it travels: frames, and what each version's messages mean."""
