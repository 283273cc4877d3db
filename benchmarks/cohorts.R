# Write two public cohorts of the R package msm as tables for twins.py:
# Rscript benchmarks/cohorts.R FOLDER
# The thresholds are ours, and are not clinical definitions. Follow-up starts at the first test.

write_cohort <- function(name, id, day, early, late, baseline) {
  folder <- file.path(commandArgs(TRUE)[1], name)
  dir.create(folder, recursive = TRUE, showWarnings = FALSE)
  start <- ave(day, id, FUN = min)
  result <- ifelse(late, "late", ifelse(early, "early", "negative"))
  events <- data.frame(id, time = round(day - start), result)
  end <- round(ave(day, id, FUN = max) - start)
  people <- data.frame(id, end, died = 0, baseline)
  write.csv(people[!duplicated(id), ], file.path(folder, "people.csv"), row.names = FALSE)
  write.csv(na.omit(events), file.path(folder, "events.csv"), row.names = FALSE)
}

# The column `months` is read as years, which puts the visits about two years apart.
with(msm::psor, write_cohort("joints", ptnum, months * 365.25, state > 1, state > 2, months))

# Each man's first row is an assumed normal aorta at 60, and not a scan.
with(msm::aneur[duplicated(msm::aneur$ptnum), ], {
  write_cohort("aorta", ptnum, age * 365.25, state > 1, state > 2, age)
})
