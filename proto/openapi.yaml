openapiOptions:
  file:
    - file: pestpulse/v1/analysis.proto
      option:
        info:
          title: PestPulse
          version: v1
        securityDefinitions:
          security:
            bearer:
              type: TYPE_API_KEY
              in: IN_HEADER
              name: Authorization
              description: The word Bearer and a token, if the server has a token file.
