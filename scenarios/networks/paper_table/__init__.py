"""The single table of branches and loads that papers print."""
