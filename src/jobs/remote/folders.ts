/** A job's folder has this file, and gets a folder for each attempt at it. */
export const JOB = "job";
/** In an attempt's folder: what the job returned or threw, and what it wrote, laid out as the scratch folder is. */
export const [REPLY, WRITTEN] = ["reply", "written"];

export interface Assignment {
  /** Of the task's function. */
  name: string;
  input: unknown;
  scratch: string;
}
