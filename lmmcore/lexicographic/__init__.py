"""The stage loop: scaling, locks, time budget, progress and checking."""
