"""The cycle that live control and replay share, with its guard, its fallbacks and its alarms."""
