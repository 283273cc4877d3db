# The mean months in the early stage by R's msm, with a 95% interval: Rscript sojourn.R EVENTS.csv
#
# msm starts each person at their first test, and takes the times of tests to say nothing.

suppressMessages(library(msm))
events <- read.csv(commandArgs(trailingOnly = TRUE)[1])
events$state <- match(events$result, c("negative", "early", "late"))
events <- events[order(events$id, events$time, -events$state), ]
events <- events[!duplicated(events[c("id", "time")]), ]
events <- events[events$id %in% events$id[duplicated(events$id)], ]
events$years <- events$time / 365.25
fit <- msm(
  state ~ years, subject = id, data = events,
  qmatrix = rbind(c(0, 0.05, 0), c(0, 0, 0.3), c(0, 0, 0)), control = list(fnscale = nrow(events))
)
cat(12 * unlist(sojourn.msm(fit)[2, c("estimates", "L", "U")]), "\n")
