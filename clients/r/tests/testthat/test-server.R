test_that("a server killed in mid-stream is an error, and the next call starts another", {
  model <- pp_preset("sigmoid-kill")
  kill <- function(rows) pestpulse:::private$process$kill()
  expect_error(pp_simulate(model, 1e7, on_chunk = kill), class = "pestpulse_server_error")
  expect_equal(nrow(pp_simulate(model, times = 1:3)), 3)
})

test_that("the private server needs its token", {
  expect_equal(nrow(pp_presets()), 5)
  own <- pestpulse:::private$connection
  expect_equal(expect_error(pp_preset("seasonal", pp_connect(own$url)))$reason, "UNAUTHENTICATED")
  file <- tempfile()
  writeLines(own$token, file)
  shared <- pp_connect(own$url, token_file = file)
  expect_equal(pp_preset("seasonal", shared)$pests, "x")
  visible <- c(capture.output(shared), pestpulse:::private$process$get_cmdline())
  expect_false(any(grepl(own$token, visible, fixed = TRUE)))
})

test_that("a token is refused where it would travel in the clear", {
  expect_error(pp_connect("http://pests.invalid", token = "secret"), "https")
  expect_error(pp_connect("http://localhost", token = "a\r\nHost: b"), "printable")
})
