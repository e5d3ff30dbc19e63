"""Which switches restore the supply after a fault, and how well does each method find them?"""
