"""What happens in one run of a scenario, event by event?"""
