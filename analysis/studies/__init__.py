"""How reliable is the supply? From simulated years, single failures or outage records."""
