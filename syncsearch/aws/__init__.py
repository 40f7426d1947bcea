"""Access to AWS, shared by the S3 store and the DynamoDB and Lambda indexes."""
