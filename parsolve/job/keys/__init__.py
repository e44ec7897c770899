"""Reading a job's keys into their normal form."""
