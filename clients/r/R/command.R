executable_name <- function() if (.Platform$OS.type == "windows") "pestpulse.exe" else "pestpulse"

how_to_get_a_server <- paste0(
  "Do one of these:\n",
  "  - install Go from https://go.dev/dl/, restart R, and install this package again;\n",
  "  - in a clone of PestPulse, run: python3 -m pip install ./clients/python\n",
  "  - put a released pestpulse command on PATH;\n",
  "  - use a shared server, through pp_connect()."
)

# The server in the Python package, or "". pip often puts its commands in a folder that is not on PATH.
installed_by_pip <- function() {
  pythons <- Sys.which(c(Sys.getenv("RETICULATE_PYTHON", "python3"), "python3", "python", "py"))
  # With -P nothing is imported from the working folder.
  question <- c("-P", "-X", "utf8", "-c", "import importlib.util as u; print(u.find_spec('pestpulse').origin)")
  for (python in unique(pythons[nzchar(pythons)])) {
    answer <- tryCatch(
      processx::run(python, question, timeout = 20, encoding = "UTF-8", windows_hide_window = TRUE)$stdout,
      error = function(e) NULL
    )
    if (is.null(answer)) next
    command <- file.path(dirname(trimws(answer)), "bin", executable_name())
    if (file.exists(command)) {
      return(command)
    }
  }
  ""
}

# The package's own server comes first, since its version is sure to match.
server_command <- function() {
  command <- system.file("bin", executable_name(), package = "pestpulse")
  if (!nzchar(command)) command <- Sys.which("pestpulse")
  if (!nzchar(command)) command <- installed_by_pip()
  if (!nzchar(command)) fail("server", paste("there is no server to start.", how_to_get_a_server), "UNAVAILABLE")
  command
}
