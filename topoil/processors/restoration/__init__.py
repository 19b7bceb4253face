"""What is out of service in each network, and which bank to restore first."""
