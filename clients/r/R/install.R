# Builds the server into the package as that is installed. A configure script would need Rtools on Windows.
# R runs this file once, in the package's source folder, and after command.R.

# Returns why the server could not be built, or NULL.
build_server <- function(folder) {
  # In a clone tools/go holds links, which R CMD build turns into copies.
  modules <- Filter(function(m) dir.exists(file.path(m, "cmd", "pestpulse")), c("../..", "tools/go"))
  if (length(modules) == 0) {
    return("this copy of the package lacks the server's source; install it from a clone, with R CMD INSTALL clients/r")
  }
  go <- Sys.which("go")
  if (!nzchar(go)) {
    return("Go is not on PATH")
  }
  flags <- c("-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-o", file.path(folder, executable_name()))
  done <- processx::run(go, c("build", flags, "./cmd/pestpulse"),
    wd = modules[[1]], env = c("current", CGO_ENABLED = "0"), error_on_status = FALSE
  )
  if (done$status != 0) paste("go build failed:", trimws(done$stderr))
}

local({
  if (Sys.getenv("R_PACKAGE_NAME") == "pestpulse" && nzchar(Sys.getenv("R_PACKAGE_DIR"))) {
    obstacle <- build_server(file.path(Sys.getenv("R_PACKAGE_DIR"), "bin"))
    if (!is.null(obstacle)) {
      message("The server was not built: ", obstacle, ".")
      found <- c(Sys.which("pestpulse"), installed_by_pip())
      message(if (any(nzchar(found))) paste("The package will use", found[nzchar(found)][1]) else how_to_get_a_server)
    }
  }
})
