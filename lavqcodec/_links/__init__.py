"""Live links: one packet for each record, and the primed models that make a fresh start cheap."""
