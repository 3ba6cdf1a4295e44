library(testthat)
library(pestpulse)

test_check("pestpulse")
