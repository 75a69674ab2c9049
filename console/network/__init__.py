"""The network as it is: its health, its drift, its cabling and its history."""
