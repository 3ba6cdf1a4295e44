# Sorts the columns of a table of runs into values and labels. A column of numbers is never a label, since it may be
# a misspelt parameter.
runs_of <- function(model, rows, what) {
  check_model(model)
  each_named(rows, what, function(values, name) NULL)
  rows <- as.list(rows)
  worded <- vapply(rows, function(values) is.character(values) || is.factor(values) || is_date(values), TRUE)
  label <- worded & !tolower(names(rows)) %in% tolower(c(names(model$parameters), states_of(model)))
  if (any(label) && (all(label) || !all(lengths(rows[label]) %in% c(1, max(lengths(rows[!label])))))) {
    fail_input(what, " needs values of parameters or states, and a label for each in ", toString(names(rows)[label]))
  }
  list(values = rows[!label], labels = rows[label])
}

# Adds to a batch's table the labels and the varied values of each row's run, and names the runs for a legend.
with_inputs_of <- function(path, runs, replicates) {
  run <- attr(path, "run", exact = TRUE)
  if (is.null(run)) {
    return(path)
  }
  states <- attr(path, "states")
  initial <- names(runs$values) %in% states
  names(runs$values)[initial] <- paste0(names(runs$values)[initial], "_initial")
  about <- table_of(c(runs$labels, runs$values))
  each <- replicates %||% 1
  described <- function(table, numbers) {
    added <- lapply(about, `[`, (numbers - 1) %/% each + 1)
    if (each > 1) added <- c(added, ours(names(added), replicate = (numbers - 1) %% each + 1))
    for (name in names(added)) table[[beside(names(table), name)]] <- added[[name]]
    table
  }
  pulses <- attr(path, "pulses")
  structure(described(path, path[[run]]), about = about, pulses = described(pulses, pulses[[1]]))
}
