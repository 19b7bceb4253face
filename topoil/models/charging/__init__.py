"""The sums behind EV charging: emissions, fair shares among sites, and the day-ahead plan."""
