"""Finding the deflation phase of a blood-pressure cuff's recording, and its Korotkoff beats."""
