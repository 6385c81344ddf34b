# A whole worker in R:  Rscript queue.R URL STUDY
# It needs the packages httr, jsonlite and callr.

library(httr)
library(jsonlite)

arguments <- commandArgs(trailingOnly = TRUE)

call <- function(method, request, url = arguments[1]) {
  direct <- paste("localhost,127.0.0.1,::1", Sys.getenv("no_proxy"), sep = ",")
  response <- RETRY(
    "POST", paste0(url, "/simopt.v1.SimoptService/", method), config(noproxy = direct),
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
session <- call("OpenSession", list(study_file = list(text = study)))$session
name <- session$name

# R does one thing at a time, so a second process renews the lease of the job named in this file.
held <- tempfile()
renewal <- callr::r_bg(function(call, url, name, held, period) {
  library(httr)
  library(jsonlite)
  repeat {
    try(call("RenewLeases", list(session = name, job_ids = as.list(readLines(held))), url))
    Sys.sleep(period)
  }
}, list(call, arguments[1], name, held, min(session$study$lease_seconds / 3, 20)),
stdout = NULL, stderr = NULL, supervise = TRUE)

repeat {
  # Not from R's random numbers, which the model has just seeded.
  id <- paste(Sys.info()["nodename"], Sys.getpid(), format(Sys.time(), "%s%OS6"))
  answer <- call("Ask", list(session = name, request_id = id, worker = "R"))
  if ("finished" %in% names(answer)) break
  if (is.null(answer$jobs)) Sys.sleep(1)
  for (job in answer$jobs$jobs) {
    writeLines(job$id, held)
    report <- tryCatch(
      list(outputs = simulate(plain(job$params), job$seed)),
      error = function(error) list(failure = conditionMessage(error))
    )
    call("Tell", list(session = name, reports = list(c(report, job_id = job$id))))
  }
}
invisible(renewal$kill())
result <- call("GetResult", list(session = name))$result
best <- plain(result$params)
cat(best$servers, "servers of speed", best$speed, "cost", result$objective$mean, "\n")
