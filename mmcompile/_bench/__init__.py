"""`mmcompile bench`: suites of cases, timed and checked beside other engines."""
