AWSTemplateFormatVersion: "2010-09-09"
Description: SyncSearch - a bucket for sealed files, and a keyword index on Lambda and DynamoDB

Parameters:
  CodeKey:
    Type: String
    Default: ""
    Description: The function's bundle in this stack's bucket. Empty at first, while there is no bucket to hold it.

Conditions:
  HasCode: !Not [!Equals [!Ref CodeKey, ""]]

Resources:
  Bucket:
    Type: AWS::S3::Bucket
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      PublicAccessBlockConfiguration:
        BlockPublicAcls: true
        BlockPublicPolicy: true
        IgnorePublicAcls: true
        RestrictPublicBuckets: true
      OwnershipControls:
        Rules:
          - ObjectOwnership: BucketOwnerEnforced
      # Devices cannot delete old versions, so what a stolen one deletes can be brought back.
      VersioningConfiguration:
        Status: Enabled
      LifecycleConfiguration:
        Rules:
          - Id: ForgetOldVersions
            Status: Enabled
            ExpiredObjectDeleteMarker: true
            NoncurrentVersionExpiration:
              NoncurrentDays: 30

  BucketPolicy:
    Type: AWS::S3::BucketPolicy
    Properties:
      Bucket: !Ref Bucket
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Deny
            Principal: "*"
            Action: s3:*
            Resource:
              - !Sub arn:${AWS::Partition}:s3:::${Bucket}
              - !Sub arn:${AWS::Partition}:s3:::${Bucket}/*
            Condition:
              Bool:
                aws:SecureTransport: "false"

  Table:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - { AttributeName: p, AttributeType: B }
        - { AttributeName: s, AttributeType: B }
      KeySchema:
        - { AttributeName: p, KeyType: HASH }
        - { AttributeName: s, KeyType: RANGE }

  Logs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}-index
      RetentionInDays: 14

  FunctionRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      Policies:
        - PolicyName: index
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: [dynamodb:BatchGetItem, dynamodb:BatchWriteItem, dynamodb:PutItem, dynamodb:Query]
                Resource: !GetAtt Table.Arn
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !Sub arn:${AWS::Partition}:logs:${AWS::Region}:${AWS::AccountId}:log-group:${Logs}:*

  Function:
    Type: AWS::Lambda::Function
    Condition: HasCode
    Properties:
      FunctionName: !Sub ${AWS::StackName}-index
      Runtime: python3.13
      Architectures: [x86_64]
      Handler: syncsearch_lambda.handler.handle
      MemorySize: 1769 # one whole core
      Timeout: 120
      Role: !GetAtt FunctionRole.Arn
      Code:
        S3Bucket: !Ref Bucket
        S3Key: !Ref CodeKey
      Environment:
        Variables:
          INDEX_TABLE: !Ref Table

  DevicePolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: What a SyncSearch device needs
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          # On the whole bucket: without it, S3 reports a missing object as forbidden.
          - Effect: Allow
            Action: s3:ListBucket
            Resource: !Sub arn:${AWS::Partition}:s3:::${Bucket}
          - Effect: Allow
            Action: [s3:GetObject, s3:PutObject, s3:DeleteObject]
            Resource: !Sub arn:${AWS::Partition}:s3:::${Bucket}/vaults/*
          - Effect: Allow
            Action: lambda:InvokeFunction
            Resource: !Sub arn:${AWS::Partition}:lambda:${AWS::Region}:${AWS::AccountId}:function:${AWS::StackName}-index

Outputs:
  Bucket:
    Value: !Ref Bucket
  Table:
    Value: !Ref Table
  Function:
    Value: !Sub ${AWS::StackName}-index
  DevicePolicy:
    Value: !Ref DevicePolicy
