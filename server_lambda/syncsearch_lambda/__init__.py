"""The index service on AWS Lambda, and its deployment. Internal."""
