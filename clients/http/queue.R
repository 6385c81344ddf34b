# A whole worker in R:  Rscript queue.R URL STUDY
# It does not renew leases, so the study's lease_seconds has to outlast a run.

library(httr)
library(jsonlite)

arguments <- commandArgs(trailingOnly = TRUE)

call <- function(method, request) {
  response <- RETRY(
    "POST", paste0(arguments[1], "/simopt.v1.SimoptService/", method),
    body = toJSON(request, auto_unbox = TRUE, digits = I(17)), # By default it rounds to 4 decimals.
    content_type_json(), add_headers(Authorization = paste("Bearer", Sys.getenv("SIMOPT_TOKEN"))),
    times = 60, pause_cap = 2, terminate_on = 400:500
  )
  answer <- parse_json(content(response, "text", encoding = "UTF-8"))
  if (http_error(response)) stop(answer$message)
  answer
}

# Integers travel as text.
plain <- function(params) {
  lapply(params, function(value) {
    switch(names(value),
      int_value = as.numeric(value[[1]]),
      list_value = unlist(plain(value[[1]]$values)),
      value[[1]]
    )
  })
}

simulate <- function(params, seed) {
  set.seed(seed)
  arrivals <- cumsum(rexp(500, 2))
  work <- rexp(500) / params$speed
  free <- numeric(params$servers)
  done <- numeric(500)
  for (customer in 1:500) {
    first <- which.min(free)
    free[first] <- done[customer] <- max(arrivals[customer], free[first]) + work[customer]
  }
  list(flow_time = mean(done - arrivals))
}

study <- paste(readLines(arguments[2], encoding = "UTF-8"), collapse = "\n")
name <- call("OpenSession", list(study_file = list(text = study)))$session$name
repeat {
  # Not from R's random numbers, which the model has just seeded.
  id <- paste(Sys.info()["nodename"], Sys.getpid(), format(Sys.time(), "%s%OS6"))
  answer <- call("Ask", list(session = name, request_id = id, worker = "R"))
  if ("finished" %in% names(answer)) break
  if (is.null(answer$jobs)) Sys.sleep(1)
  for (job in answer$jobs$jobs) {
    report <- tryCatch(
      list(outputs = simulate(plain(job$params), job$seed)),
      error = function(error) list(failure = conditionMessage(error))
    )
    call("Tell", list(session = name, reports = list(c(report, job_id = job$id))))
  }
}
result <- call("GetResult", list(session = name))$result
best <- plain(result$params)
cat(best$servers, "servers of speed", best$speed, "cost", result$objective$mean, "\n")
