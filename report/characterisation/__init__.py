"""The test report of one recorder."""
