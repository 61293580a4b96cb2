"""What every forecast goes through, whoever makes it: its weeks, its checks and its scenarios."""
