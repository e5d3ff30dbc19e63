"""What does this network hold, and how does its power flow? Also converts and generates one."""
